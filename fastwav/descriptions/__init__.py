"""`info`: what fastwav can tell of recordings, a store, a model or itself.

`facts` gathers that for recordings and stores, and `signals` says how it prints.
"""
