"""The server side of PPP (Xin et al. 2020): clocks and biases from stations of known position."""
