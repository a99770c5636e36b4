"""Linear smoothers behind one interface, on plain arrays.

Here and in the layers built on this one, time is the last axis of every
array: a design is (columns, n) and a batch of responses is (series, n).
"""
