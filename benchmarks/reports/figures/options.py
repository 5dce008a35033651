"""What a user may choose about a figure of regret."""

from dataclasses import dataclass

SCALES = ("auto", "linear", "log", "logy")
BANDS = ("se", "ci", "range", "none")
MIN_INCHES, MAX_INCHES = 1.5, 30


@dataclass(frozen=True)
class FigureOptions:
    """The size, scale and bands of regret curves.

    Attributes:
        size: The figure's width, and the height of each row of panels, in inches.
        scale: "linear", "log" for both axes, or "logy". "auto" picks "log" if the agents end
            far apart.
        bands: "se" for one standard error, "ci" for Student's 95% interval, "range" for the
            least and the most, or "none".
    """

    size: tuple[float, float] | None = None
    scale: str = "auto"
    bands: str = "se"

    def __post_init__(self) -> None:
        for name, value, choices in (("scale", self.scale, SCALES), ("bands", self.bands, BANDS)):
            if value not in choices:
                raise ValueError(f"{name} is {value!r}; choose from {', '.join(choices)}.")
        if self.size is not None and not (
            len(self.size) == 2 and all(MIN_INCHES <= side <= MAX_INCHES for side in self.size)
        ):
            raise ValueError(
                f"The size is {self.size}; give a width and a height, each from {MIN_INCHES} to "
                f"{MAX_INCHES} inches."
            )
