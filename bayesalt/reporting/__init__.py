"""From fits to what a user reads.

A `Question` and some fits make a `Subject`, and that makes `Findings`, once. `text`, `record` (JSON) and the
modules of `sections` (HTML) set them out. The text and the HTML begin with the same `opening`.
"""
