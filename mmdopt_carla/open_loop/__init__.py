"""The paper's own task: a straight road, elliptical obstacles, and one long plan."""
