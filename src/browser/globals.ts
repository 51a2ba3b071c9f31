// What a bundle of the core must inject, since Node has it as a global.
export { Buffer } from "buffer/index.js";
