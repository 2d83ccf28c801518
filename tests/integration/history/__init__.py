"""Records what racing clients saw, and checks that one order of their commands explains it.

    model.py      what one sequential server would do with each command
    recorder.py   the racing clients
    checker.py    the search for an order
"""
