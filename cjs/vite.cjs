module.exports = require("../dist/library/vite.js").default;
