const KIB = 1024;
const MIB = 1024 * KIB;

/** Every bound on memory and work. docs/limits.md says what happens at each. */
export const LIMITS = {
  headerBytes: 256 * KIB,
  urlBytes: 64 * KIB,
  headersWaitMs: 60_000,
  requestWaitMs: 30 * 60_000,
  proxyWaitMs: 30_000,
  pacWaitMs: 10_000,
  requestBodyBytes: 16 * MIB,
  jsonDepth: 200,
  protobufDepth: 32,
  graphqlDocumentBytes: MIB,
  comparedFields: 50_000,
  rewrittenBodyBytes: 32 * MIB,
  indentedBodyBytes: 4 * MIB,
  resendWaitMs: 5000,
  mappedHosts: 500,
  signInBytes: 64 * KIB,
  recordedBodyBytes: 64 * MIB,
  messageBytes: 64 * MIB,
  harBytesInMemory: 32 * MIB,
  harEntryBytes: 400 * MIB,
  harOutlineBytes: 64 * MIB,
  unpackedHarBytes: 1024 * MIB,
  unpackedHarRatio: 50,
  answerCacheBytes: 32 * MIB,
  rewriteCacheBytes: 32 * MIB,
  fileCacheBytes: 32 * MIB,
  checkedFiles: 1000,
  journalExchanges: 10_000,
  journalHeadBytes: 32 * MIB,
  journalBodyBytes: MIB,
  journalBodiesBytes: 32 * MIB,
  listedFailures: 1000,
  sessions: 1000,
  sessionNameLength: 256,
  sharedCookies: 1000,
  certificates: 1000,
  rememberedSecrets: 10_000,
  countedSecrets: 100_000,
  bindings: 10_000,
  givenValuesBytes: 32 * MIB,
  loggedMessages: 1000,
  loggedSockets: 32,
  pollingConnections: 1000,
  pollingIdleMs: 60_000,
  batchCalls: 1000,
  listedEvents: 1000,
  controlBodyBytes: 4 * MIB,
} as const;

export function formatBytes(bytes: number): string {
  const [unit, size] = bytes >= 1024 * MIB ? ["GiB", 1024 * MIB] : bytes >= MIB ? ["MiB", MIB] : ["KiB", KIB];
  return bytes < KIB ? `${bytes} B` : `${Number((bytes / size).toFixed(1))} ${unit}`;
}
