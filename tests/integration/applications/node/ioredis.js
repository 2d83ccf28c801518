// Drives a server with ioredis: node ioredis.js PORT
const assert = require("node:assert/strict");
const { once } = require("node:events");
const Redis = require("ioredis");

async function main(port) {
  const connect = () => new Redis({ host: "127.0.0.1", port, db: 1, retryStrategy: null });
  const [client, other] = [connect(), connect()];
  const keys = Array.from({ length: 100 }, (_, index) => `key${index}`);

  const pipeline = client.pipeline();
  keys.forEach((key) => pipeline.set(key, key, "EX", 600));
  assert.deepEqual((await pipeline.mget(keys).exec()).at(-1), [null, keys]);
  assert.deepEqual((await client.scanStream({ match: "key*" }).toArray()).flat().sort(), [...keys].sort());

  const block = await client.multi().incr("a").hset("b", { f: "v" }).hgetall("b").exec();
  assert.deepEqual(block, [[null, 1], [null, 1], [null, { f: "v" }]]);
  await client.watch("a");
  await other.incr("a");
  assert.equal(await client.multi().incr("a").exec(), null);

  client.defineCommand("add", { numberOfKeys: 1, lua: "return redis.call('incrby', KEYS[1], ARGV[1])" });
  assert.equal(await client.add("a", 10), 12);
  await client.script("FLUSH");
  assert.equal(await client.add("a", 10), 22);

  const popped = other.brpop("jobs", 0);
  await client.lpush("jobs", "job");
  assert.deepEqual(await popped, ["jobs", "job"]);

  await other.subscribe("news");
  await other.psubscribe("n*");
  const heard = Promise.all([once(other, "message"), once(other, "pmessage")]);
  assert.equal(await client.publish("news", "hello"), 2);
  assert.deepEqual(await heard, [["news", "hello"], ["n*", "news", "hello"]]);

  await Promise.all([client.quit(), other.quit()]);
  console.log("done");
}

main(Number(process.argv[2]));
