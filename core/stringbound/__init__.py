from stringbound.errors import StringboundError

__all__ = ["StringboundError"]
