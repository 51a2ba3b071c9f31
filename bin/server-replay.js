#!/usr/bin/env node
require("../dist/command.cjs").main(process.argv.slice(2));
