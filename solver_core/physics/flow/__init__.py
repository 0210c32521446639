"""The AC power flow of one configuration at given demands."""
