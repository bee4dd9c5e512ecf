"""The power grid: its network, flow limits, units and their commitment, and the AC power flow."""
