"""The ISO: power flow, penalties, redispatch and cost allocation."""
