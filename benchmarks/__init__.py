"""Speed and accuracy beside other codes, as ratios from one run."""
