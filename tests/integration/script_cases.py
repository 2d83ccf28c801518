"""Scripts whose replies must equal redis-server's byte for byte. Each line of a group is one script."""


def lines(text):
    return text.strip().splitlines()


ERRORS = lines(r"""
(
error('x')
error('x', 0)
error()
error(5)
error(true)
error({err='CODE text'})
error({err='a\r\nb\n'})
local a = nil return a.b
local function f() return 1 + f() end f()
redis.call()
redis.call('nope')
redis.call('config', 'nope')
redis.call('get')
redis.call('get', {})
redis.call('multi')
redis.call('blpop', 'list', 0)
redis.call('set', 'text', 'a') redis.call('lpush', 'text', 'a')
return redis.pcall()
return redis.pcall('select', 99)
return {redis.pcall('nope'), redis.pcall('nope').ignore_error_stats_update}
return {pcall(redis.call, 'nope')}
return {pcall(error, {other='x'})}
return {pcall(function(...) return ... end, 1, 2, 3)}
return {xpcall(function() redis.call('nope') end, type)}
return {xpcall(function() return 1, 2 end, type)}
return {redis.error_reply(''), redis.error_reply('x'), redis.error_reply('-x y\r\n'), redis.error_reply(1)}
return {redis.status_reply('fine'), redis.status_reply(1)}
redis.sha1hex()
redis.log()
redis.log('a', 'b')
redis.log(9, 'b')
redis.setresp()
redis.setresp(4)
redis.set_repl()
redis.set_repl(9)
redis.acl_check_cmd()
redis.acl_check_cmd('nope')
coroutine.yield(1)
""") + ["\n\nredis.call('nope')", "\x1bLua"]

CONVERSIONS = lines(r"""
return
return 1, 2
return {1, 'two', {3, {}}, true, false, 6, nil, 8}
return {3.99, -0.5, 2^53}
return {function() end, cjson.null}
return {{err=''}, {err='x\0y'}, {err=1}, {ok='a\r\nb\0c'}, {ok=1}}
return {{double=1.5}, {double='1.5'}, {double=1/0}, {big_number='123'}}
return {{map={a={1}}}, {set={a=1}}, {map=1}}
return {{verbatim_string={format='markdown', string='x'}}, {verbatim_string={format='m', string='x'}}}
return {verbatim_string={format='txt'}, 1}
return setmetatable({}, {__index=function() return 1 end})
redis.setresp(3) return {true, false}
return {redis.call('echo', 0.1), redis.call('echo', 1e15), redis.call('echo', 1e17), redis.call('echo', -3)}
return {redis.call('ping'), redis.call('get', 'none'), redis.call('lpop', 'none', 1), redis.call('incr', 'n')}
redis.setresp(3) return {type(redis.call('get', 'none')), type(redis.call('lpop', 'none', 1))}
redis.call('hset', 'hash', 'f', 'v') redis.setresp(3) return redis.call('hgetall', 'hash')
redis.call('sadd', 'set', 'm') redis.setresp(3) return redis.call('smembers', 'set')
redis.call('zadd', 'z', 1.5, 'm', 'inf', 'n') redis.setresp(3) return redis.call('zmscore', 'z', 'm', 'n')
redis.call('set', 'big', string.rep('ab', 50000)) return redis.sha1hex(redis.call('mget', 'big', 'big')[2])
return {KEYS, ARGV, ...}
return {redis.replicate_commands(), redis.breakpoint(), redis.REDIS_VERSION, redis.REDIS_VERSION_NUM}
return coroutine.wrap(function() return redis.call('ping') end)()
""")

SANDBOX = [f"return {name}" for name in "os io debug require print dofile getfenv newproxy".split()] + [
    f"local t = {{}} for name in pairs({table}) do t[#t + 1] = name end table.sort(t) return t"
    for table in "redis math string table coroutine cjson struct bit".split()
] + lines(r"""
fresh = 1
KEYS = 1
redis.call = 1
string.rep = 1
getmetatable('').__index = 1
getmetatable('').__index.rep = 1
getmetatable(_G).__index = 1
rawset(_G, 'a', 1)
rawset(cjson, 'a', 1)
setmetatable(_G, {})
setmetatable(redis, {})
table.insert(redis, 1)
return _G[{}]
return {_G, type(rawget(_G, 'redis')), type(next(redis)), ('x'):rep(2)}
return loadstring('return redis.call("ping")')()
loadstring('fresh = 1')()
return loadstring(string.dump(function() end))()
local left = {'return ', '1 + ', '2'} return load(function() return table.remove(left, 1) end)()
return {pcall(load, function() error('x') end)}
return select(3, pcall(load, function() error('x') end))
return select('#', load(function() return {} end))
return select(3, pcall(function() return load(function() return {} end) end))
local count = 0 table.foreach(bit, function() count = count + 1 end) return count
return {unpack({1, 2, 3}, 2)}
return {unpack({}, -2^31, 2^31 - 1)}
math.randomseed(10) return {tostring(math.random()), math.random(1000), math.random(5, 500)}
math.randomseed(-7) return tostring(math.random())
math.random(0)
math.random(2, 1)
math.random(1, 2, 3)
""")

SHEBANGS = ["#!lua", "#!lua \0\nreturn 1",
            "#!lua\nerror('x')", "#!lua flags=no-writes\nredis.call('del', 'a')"] + [
    f"{line}\nreturn 1" for line in [
        "#!lua", "#!lua flags=", "#!lua flags=no-writes,", "#!lua flags=other",
        "#!lua flags=no-cluster,allow-stale flags=allow-oom", "#!lua a=b", '#!lua "a', "#!python", "#! lua"]
]

LIBRARIES = [f"return {{{call}}}" for call in lines(r"""
cjson.encode({1, 'a/b', {x=0.1}, {}, cjson.null}), cjson.decode('[1, "\\u00e9", [true]]')
cjson.encode({[1]=1, [5]=2}), cjson.new().encode({1})
cjson.encode({[1000]=1})
cjson.encode(type)
cjson.encode()
cjson.decode('[1,')
cjson.encode((function() local t = {} t[1] = t return t end)())
bit.tohex(65535, -2147483648), bit.tohex(255, 2), bit.tohex(255), bit.bxor(1, 3), bit.lshift(1, 31)
cmsgpack.pack({}, {1, nil, 3}, {[2]=1}, type, true, false, 1.5, 0.1, 1/0, 2^64, -2^63)
cmsgpack.pack(0, 127, 128, 255, 256, 65535, 65536, 2^32 - 1, 2^32)
cmsgpack.pack(-1, -32, -33, -128, -129, -32768, -32769, -2^31, -2^31 - 1)
cmsgpack.pack(('a'):rep(31), ('a'):rep(32), ('a'):rep(256), ('a'):rep(65536), {('a'):rep(16):byte(1, -1)})
cmsgpack.unpack(cmsgpack.pack(200, -200, 2^40, -2^40, -5, ('a'):rep(300), {('a'):rep(20):byte(1, -1)}))
cmsgpack.unpack('\222\0\1\161k\203\64\9\0\0\0\0\0\0').k * 1000
cmsgpack.pack()
cmsgpack.unpack('\146\1')
cmsgpack.unpack('\221\255\255\255\255')
cmsgpack.unpack('\196\1a')
cmsgpack.unpack('\129\192\1')
cmsgpack.unpack_one('\1\2')
cmsgpack.unpack_one('\1\2', 2)
cmsgpack.unpack_one('\1\2', 3)
cmsgpack.unpack_one('\1\2', -1)
cmsgpack.unpack_limit('\1\2\3', 5, 1)
struct.pack('>I2i3bB', 258, -2, -1, 255), struct.pack('<lLThH', 1, -1, 3, 4, 5), struct.pack('>i16', -2)
struct.pack('!bdbi8bc2', 1, 2, 3, 4, 5, 'ab'), struct.pack('!4bi3', 1, 1), struct.pack('>fd x', 1.5, 2.5)
struct.pack('sc0c2c', 'ab', 'cde', 'fgh', 'ij'), struct.size('!4bic3x')
struct.pack('!3b', 1)
struct.pack('i33', 1)
struct.pack('i99999999999', 1)
struct.pack('c5', 'ab')
struct.pack('z', 1)
struct.pack('ii', 1)
struct.size('s')
struct.unpack('>I2i3<fsx', '\1\2\255\255\254\0\0\64\64ab\0\0')
struct.unpack('bc0', '\2abc')
struct.unpack('bc0', '\255abc')
struct.unpack('c0', 'abc')
struct.unpack('s', 'abc')
struct.unpack('b', 'abc', 0)
struct.unpack('b', 'abc', -1)
struct.unpack('b', 'abc', 5)
struct.unpack('!4bi', 'xx\0\0\1\0\0\0', 2)
string.find('a.b', '.', 1, true), string.find('a\0b', '\0b.'), string.find('abc', '', 10)
string.find('a', ('()'):rep(33))
string.gsub('a b', '%w', {a='x', b=false}), string.gsub('a b', '(%w)', string.upper, 1)
string.gsub('a', 'a', {a={}})
string.gsub('a', 'a', true)
string.gsub('a', 'a', '%')
string.rep('', 5), string.rep('ab', 2), string.rep('a', -1)
""")]

GROUPS = {"errors": ERRORS, "conversions": CONVERSIONS, "sandbox": SANDBOX, "shebangs": SHEBANGS,
          "libraries": LIBRARIES}
