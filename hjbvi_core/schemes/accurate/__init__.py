"""The accurate scheme: second order on stretched grids, refined until a tolerance is met."""
