"""Random studies whose truth is known, driven through the command line and judged by arithmetic of our own.

A new study key is a function in `features`, a new command or edit is one in `commands`, and a new promise is one in
`checks`. `solver` and `study` know the truth, `trial` holds one study in its folder, and `campaign` runs many.
"""
