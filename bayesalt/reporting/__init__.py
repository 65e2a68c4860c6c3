"""From fits to what a user reads.

A `Question` and some fits make a `Subject`. Each module of `topics` computes one kind of result about it, once, and
says how that result is printed, recorded and drawn. `Findings` holds the topics, and `outputs` and `export` gather
their parts into text, JSON, HTML and CSV.
"""
