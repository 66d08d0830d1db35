"""Every use of the private interfaces of Brian2 and brian2cuda, and the templates of our code.

One test fails clearly if a release moves any of it.
"""
