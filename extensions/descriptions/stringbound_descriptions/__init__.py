"""A result in the problem's own words: costs, notes, tables, and what a proof rests on."""

from typing import TYPE_CHECKING

from stringbound.forwarding import forward

if TYPE_CHECKING:
    from stringbound_descriptions.describing import SYMBOL_COSTS as SYMBOL_COSTS
    from stringbound_descriptions.describing import report_on as report_on
    from stringbound_descriptions.describing import with_notes as with_notes
    from stringbound_descriptions.figures import KEY_FIGURES as KEY_FIGURES
    from stringbound_descriptions.figures import Measure as Measure
    from stringbound_descriptions.figures import Standing as Standing
    from stringbound_descriptions.figures import figures_of as figures_of
    from stringbound_descriptions.figures import given_as_answer as given_as_answer
    from stringbound_descriptions.figures import measure_of as measure_of
    from stringbound_descriptions.figures import spending_of as spending_of
    from stringbound_descriptions.figures import standing_of as standing_of
    from stringbound_descriptions.figures import with_unit as with_unit
    from stringbound_descriptions.hooks import ask_construction as ask_construction
    from stringbound_descriptions.hooks import ask_describe_result as ask_describe_result
    from stringbound_descriptions.hooks import ask_draw_result as ask_draw_result
    from stringbound_descriptions.hooks import preview as preview
    from stringbound_descriptions.hooks import refuse_if_unsupported as refuse_if_unsupported
    from stringbound_descriptions.provenance import problem_of as problem_of
    from stringbound_descriptions.provenance import source_of as source_of
    from stringbound_descriptions.records import Cost as Cost
    from stringbound_descriptions.records import Given as Given
    from stringbound_descriptions.records import HeldOut as HeldOut
    from stringbound_descriptions.records import InputWarning as InputWarning
    from stringbound_descriptions.records import KeyFigure as KeyFigure
    from stringbound_descriptions.records import Phase as Phase
    from stringbound_descriptions.records import Reading as Reading
    from stringbound_descriptions.records import Report as Report
    from stringbound_descriptions.records import Table as Table
    from stringbound_descriptions.records import raw_column as raw_column
    from stringbound_descriptions.records import typed_columns as typed_columns
    from stringbound_descriptions.wording import cause_of as cause_of
    from stringbound_descriptions.wording import in_own_words as in_own_words
    from stringbound_descriptions.wording import listed as listed
    from stringbound_descriptions.wording import named as named
    from stringbound_descriptions.wording import names_in as names_in
    from stringbound_descriptions.wording import shown as shown
else:
    __getattr__, __dir__ = forward(__name__)
