"""Joins all that main.py can reach into a few modules, with short names, and without what nothing uses.

`symbols` says what each name stands for, `reach` what is used and when, `chunks` which modules go together,
and `naming` what things are called. `inline` joins functions, `link` writes the result, and `package` starts it.
"""
