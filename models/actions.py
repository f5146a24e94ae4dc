"""The numbers by which the plan and the investment outlook index actions and resources."""

IDLE, MAINTAIN, REPLACE, REFURBISH = range(4)
MONEY, LABOUR = range(2)
