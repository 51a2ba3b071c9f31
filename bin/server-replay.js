#!/usr/bin/env node
// Compiling the command takes a third of a short start. Node keeps the result, for that very build of itself.
require("node:module").enableCompileCache();
require("../dist/command.cjs").main(process.argv.slice(2));
