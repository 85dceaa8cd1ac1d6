"""What the notebooks call to judge published numbers, and to show and keep their results.

Start at `notebook.Study`; `verdicts` has the rule for a verdict.
"""
