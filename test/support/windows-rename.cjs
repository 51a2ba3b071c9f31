// Loaded with --require: as on Windows, a file that this process has open can't be renamed over.
const fs = require("node:fs");

const { rename } = fs.promises;
fs.promises.rename = async (from, to) => {
  const open = fs
    .readdirSync("/proc/self/fd")
    .flatMap((fd) => (fs.existsSync(`/proc/self/fd/${fd}`) ? fs.readlinkSync(`/proc/self/fd/${fd}`) : []));
  if (open.includes(to) || process.env.REFUSE_EVERY_RENAME)
    throw Object.assign(new Error("operation not permitted"), { code: "EPERM" });
  return rename(from, to);
};
