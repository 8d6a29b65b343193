"""Studies that take many solves: scenarios, trade-offs, appraisal, hedging and operating."""
