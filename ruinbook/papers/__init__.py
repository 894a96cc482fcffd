"""Each paper's own formulas, corrected where it errs. They borrow nothing from the solvers."""
