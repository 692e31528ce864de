"""From what the user gives to a sweep: its source, its entries and its reference impedances."""
