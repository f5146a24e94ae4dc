"""The spares stage: when to order spare units, and which failure gets one."""
