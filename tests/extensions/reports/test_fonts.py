"""Labels that the default font cannot draw."""

import warnings

import pytest

import stringbound as sb
from support import additive, cli

pytestmark = pytest.mark.lowest

#: Unicode has assigned neither, so no font has them.
UNKNOWN = "\u0378\u0379"
#: It is in STIX, which comes with matplotlib, and not in DejaVu Sans.
RARE = "\N{SCRIPT SMALL G}"


def test_the_library_warns_once_and_names_the_characters(tmp_path):
    result = sb.run(additive(**{UNKNOWN: 2, f"é{UNKNOWN}": 1}), horizon=2)
    for draw in (result.plot, lambda: result.save(tmp_path / "a.png")):
        with pytest.warns(UserWarning, match="has \u0378, \u0379, so") as seen:
            draw()
        assert len(seen) == 1


@pytest.mark.parametrize(("label", "name"), [(UNKNOWN, "a.svg"), (RARE, "a.png")])
def test_svg_and_other_installed_fonts_need_no_warning(label, name, tmp_path):
    with warnings.catch_warnings(action="error", category=UserWarning):
        sb.run(additive(**{label: 1}), horizon=1).save(tmp_path / name)


def test_a_label_borrows_from_a_font_that_has_its_characters():
    figure = sb.run(additive(**{RARE: 2, "é": 1}), horizon=2).plot()
    assert [len(text.get_fontfamily()) for text in figure.axes[0].get_xticklabels()] == [2, 1]


def test_the_command_warns_in_one_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.csv").write_text(f"agent,one\n{UNKNOWN},0.5\nb,0.2\n", encoding="utf-8")
    run = ("run", "--problem", "task-scheduling", "--probabilities", "p.csv")
    done = cli(*run, "--plot", "a.png", "--plot", "a.pdf", "--output", "a.html")
    (line,) = done.err.splitlines()
    assert line.startswith("Warning: No font that matplotlib knows has \u0378, \u0379")
