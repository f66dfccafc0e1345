"""The colours and sizes of figures, whichever way they are drawn."""

# Okabe and Ito (2008): distinct under each common colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PINK = "#CC79A7"
RED = "#D55E00"
SKY = "#56B4E9"
SERIES = (BLUE, ORANGE, GREEN, PINK, RED, SKY)
SECTOR_COLOURS = {"public": BLUE, "charter": ORANGE, "private": GREEN}

GREY = "#6B7280"
INK = "#1F2937"
FAINT = "#E5E7EB"
BORDER = "#9CA3AF"  # between areas
UNKNOWN = "#D6D3C4"  # an area without a value
DASHES = ("-", "--", "-.", ":")

DIVERGING = "RdBu"
SEQUENTIAL = "Purples"
# Cynthia Brewer's ColorBrewer schemes, under the names that Matplotlib gives them.
RAMPS = {
    "RdBu": "67001f b2182b d6604d f4a582 fddbc7 f7f7f7 d1e5f0 92c5de 4393c3 2166ac 053061",
    "PuOr": "7f3b08 b35806 e08214 fdb863 fee0b6 f7f7f7 d8daeb b2abd2 8073ac 542788 2d004b",
    "Purples": "fcfbfd efedf5 dadaeb bcbddc 9e9ac8 807dba 6a51a3 54278f 3f007d",
}

# Inches. A phone shows the first two at three quarters of their size or more, so text is legible.
SMALL = (3.5, 2.9)
PHONE_WIDTH = 4.6
USUAL = (6.4, 3.6)
