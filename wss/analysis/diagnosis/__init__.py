"""Why a case has no feasible plan, and a small change of its limits that gives it one."""
