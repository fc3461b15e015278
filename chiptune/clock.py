"""Times as the displays show them."""


def clock(seconds: float, *, decimals: int = 0) -> str:
    """M:SS, or from an hour on H:MM:SS."""
    scale = 10**decimals
    whole, fraction = divmod(round(seconds * scale) if decimals else int(seconds), scale)
    hours, minutes = divmod(whole // 60, 60)
    text = f"{hours}:{minutes:02}:{whole % 60:02}" if hours else f"{minutes}:{whole % 60:02}"
    return f"{text}.{fraction:0{decimals}}" if decimals else text
