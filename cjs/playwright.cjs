const { expect, test } = require("../dist/library/playwright.js");

exports.expect = expect;
exports.test = test;
