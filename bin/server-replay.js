#!/usr/bin/env node
// Compiling the command takes a third of a short start. Node 22 and later can keep the result, for that very build of Node.
require("node:module").enableCompileCache?.();
require("../dist/command.cjs").main(process.argv.slice(2));
