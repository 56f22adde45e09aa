"""Reports of one night or many: time below 90 %, and falls of SpO2."""
