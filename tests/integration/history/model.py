"""A sequential model of the commands in a history. A state is a dict from key to value."""

EXCHANGE_DECLARED = """local old = {}
for place, key in ipairs(KEYS) do old[place] = redis.call('GETSET', key, ARGV[1] .. place) end
return old"""
READ_UNDECLARED = """local values = {}
for place, key in ipairs(ARGV) do values[place] = redis.call('GET', key) end
return values"""


def apply(state, command):
    """Changes `state` as a command would, and returns its reply. A transaction is ["MULTI", command, ...]."""
    match command:
        case ["GET", key]:
            return state.get(key)
        case ["GETDEL", key]:
            return state.pop(key, None)
        case ["GETSET", key, value]:
            old, state[key] = state.get(key), value
            return old
        case ["MGET", *keys]:
            return [state.get(key) for key in keys]
        case ["EXISTS", *keys]:
            return sum(key in state for key in keys)
        case ["DEL", *keys]:
            return sum(state.pop(key, None) is not None for key in keys)
        case ["SET" | "MSET", *pairs]:
            state.update(zip(pairs[::2], pairs[1::2]))
            return "OK"
        case ["MSETNX", *pairs]:
            if any(key in state for key in pairs[::2]):
                return 0
            state.update(zip(pairs[::2], pairs[1::2]))
            return 1
        case ["RENAME", old, new]:
            if old not in state:
                return "ERR no such key"
            state[new] = state.pop(old)
            return "OK"
        case ["MULTI", *commands]:
            return [apply(state, inner) for inner in commands]
        case ["EVAL", script, _, *keys, prefix] if script == EXCHANGE_DECLARED:
            return [apply(state, ["GETSET", key, b"%b%d" % (prefix, place)])
                    for place, key in enumerate(keys, start=1)]
        case ["EVAL", script, 0, *keys] if script == READ_UNDECLARED:
            return apply(state, ["MGET", *keys])
    raise ValueError(f"the model lacks {command}")
