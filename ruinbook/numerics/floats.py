"""The limits of floating-point numbers, which all the methods share."""

# A few units in the last place: the relative error of a short computation.
ROUND_OFF = 1e-15
# Amounts that differ by less than this share are equal, as a long sum is in either order.
SAME = 1e-12
# A factor that takes a point past all those that are the same as it, with room to spare.
JUST_PAST = 1 + 10 * SAME
# A panel narrower than this share of its position has too few floats in it to be split.
NARROWEST = 10 * ROUND_OFF

# Smaller values count as zero. This leaves room to multiply them before they underflow.
NEGLIGIBLE = 1e-280
# Errors under this do not count, as they are too near to what is negligible.
TINY = 1e-260
# Stands for infinity where products and differences must stay finite.
HUGE = 1e100
# exp overflows at 709. This exponent leaves room for the sums and products that follow.
SAFE_EXPONENT = 600.0
