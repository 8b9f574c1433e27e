"""When a recording's seizures are.

`finding` lists the files that may say so. `tables` and `lists` turn each into rows, and `times` places the rows in
the recording, which makes them marks like its own annotations. `wording` decides what each mark's text means,
`pairing` joins onsets to ends, and `interpreting` makes the result of the two. `seizures` runs these steps.
"""
