"""The syntax of every compared command, by family.

One form a line. <name> is drawn from values.py; [x] is optional; (x|y) is a choice; (x)+ repeats;
(x)# repeats with the count in front. `;` parts the commands of a form that needs several, and those
are sent as written. A number in front is the form's weight (default 10).
"""

_LIFETIME = "EX <lifetime>|PX <lifetime>|EXAT <unix_seconds>|PXAT <unix_milliseconds>"
_SIDE = "(LEFT|RIGHT)"
_SCAN = "<cursor> [MATCH <pattern>] [COUNT (1000|<count>)]"
_LIMIT = "[LIMIT <index> <count>]"
_COMBINE = "(<zset>|<zset>|<set>)# [WEIGHTS (<score>)+] [AGGREGATE (SUM|MIN|MAX)]"
_COMBINE_TWO = "2 <zset> (<zset>|<set>) WEIGHTS <score> <score> [AGGREGATE (SUM|MIN|MAX)]"
_RANGE = f"(<index> <index>|<bound> <bound> BYSCORE {_LIMIT}) [REV]"
# Ranges by member are defined only where all scores are equal, so these forms make their own key.
_LEX = "DEL lex ; ZADD lex (0 <member>)+ (0 <member>)+ ;"
_SORT = f"(<list>|<set>|<zset>) {_LIMIT} [GET <sort_pattern>] [GET <sort_pattern>] [ASC|DESC]"
_FIELD = "<bit_type> <bit_offset>"

FAMILIES = {
    "string": f"""
        30 SET <string> <value> [NX|XX] [GET] [{_LIFETIME}|KEEPTTL]
        SET <weight_key> <score>
        GET <string>
        SETNX <string> <value>
        SETEX <string> <lifetime> <value>
        PSETEX <string> <lifetime> <value>
        GETSET <string> <value>
        GETDEL <string>
        GETEX <string> [{_LIFETIME}|PERSIST]
        APPEND <string> <value>
        STRLEN <string>
        GETRANGE <string> <index> <index>
        SUBSTR <string> <index> <index>
        SETRANGE <string> <offset> <value>
        INCR <string>
        DECR <string>
        INCRBY <string> <integer>
        DECRBY <string> <integer>
        INCRBYFLOAT <string> <score>
        MSET (<string> <value>)+
        MSETNX (<string> <value>)+
        MGET (<string>)+
        LCS <string> <string> [LEN|IDX] [MINMATCHLEN <count>] [WITHMATCHLEN]
    """,
    "bit": f"""
        SETBIT <string> <offset> (0|1)
        GETBIT <string> <offset>
        BITCOUNT <string> [<index> <index> [BYTE|BIT]]
        BITPOS <string> (0|1) [<index> [<index> [BYTE|BIT]]]
        BITOP (AND|OR|XOR|NOT) <string> (<string>)+
        BITFIELD <string> (GET {_FIELD}|[OVERFLOW (WRAP|SAT|FAIL)] (SET|INCRBY) {_FIELD} <integer>)+
        BITFIELD_RO <string> (GET {_FIELD})+
    """,
    "key": f"""
        5 DEL (<key>)+
        5 UNLINK (<key>)+
        EXISTS (<key>)+
        TOUCH (<key>)+
        TYPE <key>
        5 RENAME <key> <key>
        5 RENAMENX <key> <key>
        COPY <key> <key> [DB <database>] [REPLACE]
        5 MOVE <key> <database>
        EXPIRE <key> <lifetime> [NX|XX] [GT|LT]
        PEXPIRE <key> <lifetime> [NX|XX] [GT|LT]
        EXPIREAT <key> <unix_seconds> [NX|XX] [GT|LT]
        PEXPIREAT <key> <unix_milliseconds> [NX|XX] [GT|LT]
        TTL <key>
        PTTL <key>
        EXPIRETIME <key>
        PEXPIRETIME <key>
        PERSIST <key>
        KEYS <pattern>
        SCAN {_SCAN} [TYPE (string|list|hash|set|zset|none)]
        RANDOMKEY
        DBSIZE
        OBJECT (ENCODING|ENCODING|REFCOUNT|IDLETIME|FREQ) <key>
        3 SELECT <database>
        2 SWAPDB <database> <database>
        1 FLUSHDB [SYNC|ASYNC]
        1 FLUSHALL [SYNC|ASYNC]
    """,
    "sort": f"""
        SORT {_SORT} [ALPHA|BY <sort_pattern>] [STORE <list>]
        SORT_RO {_SORT} [ALPHA|BY <sort_pattern>]
        3 DEL l ; RPUSH l (<member>)+ ; SORT l BY nosort {_LIMIT} [GET <sort_pattern>] [DESC] [STORE <list>]
        3 DEL z ; ZADD z (<score> <member>)+ ; SORT z BY nosort {_LIMIT} [DESC] ; DEL z
        3 DEL l ; RPUSH l (<member>)+ ; SORT l ALPHA {_LIMIT} STORE l
        3 DEL s ; SADD s (<member>)+ ; SORT s BY nosort {_LIMIT} [DESC] STORE <list>
        3 DEL s ; SADD s 1 2 3 ; MSET t1 b t2 c t3 a ; SORT s BY t* ALPHA {_LIMIT} [DESC] [STORE <list>]
    """,
    "list": f"""
        20 LPUSH <list> (<member>)+
        20 RPUSH <list> (<member>)+
        LPUSHX <list> (<member>)+
        RPUSHX <list> (<member>)+
        LPOP <list> [<count>]
        RPOP <list> [<count>]
        LLEN <list>
        LINDEX <list> <index>
        LRANGE <list> <index> <index>
        LSET <list> <index> <member>
        LINSERT <list> (BEFORE|AFTER) <member> <member>
        LREM <list> <index> <member>
        5 LTRIM <list> <index> <index>
        LPOS <list> <member> [RANK <index>] [COUNT <count>] [MAXLEN <count>]
        LMOVE <list> <list> {_SIDE} {_SIDE}
        RPOPLPUSH <list> <list>
        LMPOP (<list>)# {_SIDE} [COUNT <count>]
    """,
    "hash": f"""
        20 HSET <hash> (<member> <value>)+
        HSET <weight_key> field <score>
        HMSET <hash> (<member> <value>)+
        HSETNX <hash> <member> <value>
        HGET <hash> <member>
        HMGET <hash> (<member>)+
        HDEL <hash> (<member>)+
        HEXISTS <hash> <member>
        HLEN <hash>
        HSTRLEN <hash> <member>
        HKEYS <hash>
        HVALS <hash>
        HGETALL <hash>
        HINCRBY <hash> <member> <integer>
        HINCRBYFLOAT <hash> <member> <score>
        HRANDFIELD <hash> [<index> [WITHVALUES]]
        HSCAN <hash> {_SCAN}
    """,
    "set": f"""
        20 SADD <set> (<member>)+
        SADD <set> (<integer>)+
        SREM <set> (<member>)+
        SCARD <set>
        SISMEMBER <set> <member>
        SMISMEMBER <set> (<member>)+
        SMEMBERS <set>
        SMOVE <set> <set> <member>
        3 SPOP <set> [<count>]
        SRANDMEMBER <set> [<index>]
        SINTER (<set>)+
        SUNION (<set>)+
        SDIFF (<set>)+
        SINTERCARD (<set>)# [LIMIT <count>]
        5 SINTERSTORE <set> (<set>)+
        SUNIONSTORE <set> (<set>)+
        5 SDIFFSTORE <set> (<set>)+
        SSCAN <set> {_SCAN}
    """,
    "zset": f"""
        30 ZADD <zset> (<score> <member>)+
        20 ZADD <zset> [NX|XX] [GT|LT] [CH] [INCR] (<score> <member>)+
        ZINCRBY <zset> <score> <member>
        ZREM <zset> (<member>)+
        ZCARD <zset>
        ZSCORE <zset> <member>
        ZMSCORE <zset> (<member>)+
        ZRANK <zset> <member>
        ZREVRANK <zset> <member>
        ZCOUNT <zset> <bound> <bound>
        20 ZRANGE <zset> {_RANGE} [WITHSCORES]
        ZRANGESTORE <zset> <zset> {_RANGE}
        ZREVRANGE <zset> <index> <index> [WITHSCORES]
        ZRANGEBYSCORE <zset> <bound> <bound> [WITHSCORES] {_LIMIT}
        ZREVRANGEBYSCORE <zset> <bound> <bound> [WITHSCORES] {_LIMIT}
        5 ZREMRANGEBYRANK <zset> <index> <index>
        5 ZREMRANGEBYSCORE <zset> <bound> <bound>
        5 {_LEX} ZRANGE <lex> <lex_bound> <lex_bound> BYLEX [REV] {_LIMIT} [WITHSCORES]
        5 {_LEX} ZRANGESTORE <zset> <lex> <lex_bound> <lex_bound> BYLEX [REV] {_LIMIT}
        5 {_LEX} ZRANGEBYLEX <lex> <lex_bound> <lex_bound> {_LIMIT}
        5 {_LEX} ZREVRANGEBYLEX <lex> <lex_bound> <lex_bound> {_LIMIT}
        5 {_LEX} ZLEXCOUNT <lex> <lex_bound> <lex_bound>
        5 {_LEX} ZREMRANGEBYLEX <lex> <lex_bound> <lex_bound> ; ZRANGE lex 0 -1
        ZPOPMIN <zset> [<count>]
        ZPOPMAX <zset> [<count>]
        ZMPOP (<zset>)# (MIN|MAX) [COUNT <count>]
        ZRANDMEMBER <zset> [<index> [WITHSCORES]]
        ZUNION ({_COMBINE}|{_COMBINE_TWO}) [WITHSCORES]
        ZINTER ({_COMBINE}|{_COMBINE_TWO}) [WITHSCORES]
        ZDIFF (<zset>|<set>)# [WITHSCORES]
        ZINTERCARD (<zset>|<set>)# [LIMIT <count>]
        ZUNIONSTORE <zset> ({_COMBINE}|{_COMBINE_TWO})
        5 ZINTERSTORE <zset> ({_COMBINE}|{_COMBINE_TWO})
        5 ZDIFFSTORE <zset> (<zset>|<set>)#
        ZSCAN <zset> {_SCAN}
    """,
    "blocking": f"""
        4 BLPOP (<list>)+ <timeout>
        4 BRPOP (<list>)+ <timeout>
        4 BLMOVE <list> <list> {_SIDE} {_SIDE} <timeout>
        4 BRPOPLPUSH <list> <list> <timeout>
        4 BLMPOP <timeout> (<list>)# {_SIDE} [COUNT <count>]
        4 BZPOPMIN (<zset>)+ <timeout>
        4 BZPOPMAX (<zset>)+ <timeout>
        4 BZMPOP <timeout> (<zset>)# (MIN|MAX) [COUNT <count>]
    """,
    "dump": """
        DUMP <key>
        RESTORE <key> (0|<lifetime>) <payload> [REPLACE] [IDLETIME <count>] [FREQ <count>]
        5 RESTORE <key> <unix_milliseconds> <payload> ABSTTL [REPLACE]
    """,
    # Besides these, the generator wraps whole pipelines in MULTI and EXEC.
    "transaction": """
        20 WATCH (<key>)+
        3 UNWATCH
        2 EXEC
        2 DISCARD
        2 MULTI ; MULTI ; WATCH <key> ; SET <string> <value> ; (EXEC|DISCARD)
        2 RESET ; HELLO <protocol>
    """,
    "connection": """
        5 PING [<value>]
        5 ECHO <value>
        2 AUTH [default] <member>
        2 HELLO (<protocol>|4|x) [SETNAME <member>] ; CLIENT GETNAME
        2 CLIENT SETNAME <member> ; CLIENT GETNAME
        2 TIME
    """,
    "pubsub": """
        PUBLISH <channel> <value>
        3 PUBSUB (NUMSUB (<channel>)+|NUMPAT|CHANNELS [<pattern>])
    """,
    "script": """
        20 EVAL <script> (<key>)# (<value>)+
        EVAL_RO <script> (<key>)# (<value>)+
        EVALSHA <digest> (<key>)# (<value>)+
        5 EVALSHA_RO <digest> (<key>)# (<value>)+
        SCRIPT (LOAD <script>|LOAD <script>|EXISTS (<digest>)+|FLUSH [SYNC|ASYNC])
    """,
}

NOT_COMPARED = {
    "describes the server itself": "COMMAND CONFIG DEBUG INFO LATENCY LOLWUT MEMORY ROLE SLOWLOG",
    "acts on the process or its files": "BGSAVE LASTSAVE SAVE SHUTDOWN",
    "needs a second server": "MIGRATE WAIT",
    "changes who may send the other commands": "ACL",
    "ends the exchange of one reply for each command":
        "MONITOR PSUBSCRIBE PUNSUBSCRIBE QUIT SSUBSCRIBE SUBSCRIBE SUNSUBSCRIBE UNSUBSCRIBE",
    "belongs to a feature that Shoal lacks":
        "ASKING BGREWRITEAOF CLUSTER FAILOVER FCALL FCALL_RO FUNCTION MODULE PSYNC READONLY READWRITE "
        "REPLCONF REPLICAOF SLAVEOF SPUBLISH SYNC",
}
