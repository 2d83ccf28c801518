"""Sends the same random commands to Shoal and to redis-server, and compares what comes of them.

    grammar.py     the syntax of each command, and the commands left out
    values.py      what fills the syntax's <placeholders>
    generator.py   makes commands from the two, and damages some
    replies.py     decides whether two replies agree
    episode.py     runs one sequence on both servers
"""
