"""The methods that CEC is compared with: three by minimum description length (MDL), and common peers."""
