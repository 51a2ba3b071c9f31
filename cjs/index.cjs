const Module = require("node:module");

// Jest has a `require` of its own, which can't load an ES module. A module's own method is still Node's.
const load = () => Module.prototype.require.call(new Module(__filename), require.resolve("../dist/index.js"));

/** Jest also has its own `Object` and `Array`, and its strict equality knows no others. */
function withOwnData(replay) {
  for (const name of ["verify", "requests", "entries"]) {
    const original = replay[name];
    replay[name] = () => JSON.parse(JSON.stringify(original()));
  }
  return replay;
}

exports.createReplayServer = async (options) => withOwnData(await load().createReplayServer(options));
exports.replayMiddleware = async (options) => withOwnData(await load().replayMiddleware(options));
