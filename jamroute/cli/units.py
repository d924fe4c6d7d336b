"""Durations and distances as text for people."""


def format_duration(seconds: float) -> str:
    """Return text such as "12.5 s", "3 min 05 s" or "1 h 20 min"."""
    if abs(seconds) < 59.95:
        return f"{seconds:.1f} s"
    sign = "-" if seconds < 0 else ""
    minutes, rest_s = divmod(round(abs(seconds)), 60)
    if minutes < 60:
        return f"{sign}{minutes} min {rest_s:02d} s"
    return f"{sign}{minutes // 60} h {minutes % 60:02d} min"


def format_distance(metres: float) -> str:
    """Return text such as "850 m" or "1.25 km"."""
    return f"{metres:.0f} m" if metres < 999.5 else f"{metres / 1000:.2f} km"
