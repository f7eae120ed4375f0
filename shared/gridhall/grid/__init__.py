"""The DC network model, power flow and optimal power flow."""
