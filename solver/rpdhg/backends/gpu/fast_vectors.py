"""Where the fast method keeps things on the GPU."""

# The vectors of a side: the variables, or the rows. CURVED is 1 on a cone's block.
LOWER, UPPER, COST, CURVED, BASE, FACTOR, STEP, ANCHOR = range(8)
# Steps work on SHIFT = z − z₀, which rounds better than z, with the data moved to the anchor.
SHIFT, REFLECTED, MOVED_LOWER, MOVED_UPPER, MOVED_COST = range(8, 13)
# NEXT is z⁺, MOVE is z⁺ − z, and IMAGE is the product with the other side's z⁺.
NEXT, MOVE, PRODUCT, IMAGE, RESIDUAL, BEST = range(13, 19)
VECTORS = 19

# A gate is −1 if its part of a block is skipped. The first two name the vector to project.
STEP_GATE, CLOSING_GATE, OPENING_GATE, RESCALING_GATE, BLOCKS_DONE = range(5)
CONTROL_SIZE = 5
