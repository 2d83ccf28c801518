// Drives a server with node-redis: node node-redis.js PORT PROTOCOL
const assert = require("node:assert/strict");
const { createClient, WatchError } = require("redis");

async function main(port, protocol) {
  const socket = { host: "127.0.0.1", port, reconnectStrategy: false };
  const connect = () => createClient({ RESP: protocol, database: 1, name: "test", socket }).connect();
  const [client, other] = [await connect(), await connect()];
  const keys = Array.from({ length: 100 }, (_, index) => `key${index}`);

  const pipeline = client.multi();
  keys.forEach((key) => pipeline.set(key, key));
  assert.deepEqual((await pipeline.mGet(keys).execAsPipeline()).at(-1), keys);

  const member = { value: "m", score: 1.5 };
  const block = client.multi().incr("a").zAdd("z", member).zRangeWithScores("z", 0, -1);
  assert.deepEqual(await block.exec(), [1, 1, [member]]);
  await client.hSet("b", { f: "v" });
  assert.deepEqual({ ...(await client.hGetAll("b")) }, { f: "v" });
  await client.watch("a");
  await other.incr("a");
  await assert.rejects(client.multi().incr("a").exec(), WatchError);

  const digest = await client.scriptLoad("return redis.call('incrby', KEYS[1], ARGV[1])");
  assert.equal(await other.evalSha(digest, { keys: ["a"], arguments: ["10"] }), 12);

  const popped = other.brPop("jobs", 0);
  await client.lPush("jobs", "job");
  assert.deepEqual(await popped, { key: "jobs", element: "job" });

  let hear;
  const heard = new Promise((resolve) => (hear = resolve));
  await other.subscribe("news", hear);
  assert.equal(await client.publish("news", "hello"), 1);
  assert.equal(await heard, "hello");
  if (protocol === 3) assert.equal(await other.get("a"), "12");
  await other.unsubscribe("news");
  assert.equal(await client.publish("news", "again"), 0);

  await Promise.all([client.close(), other.close()]);
  console.log("done");
}

main(Number(process.argv[2]), Number(process.argv[3]));
