import { type Data, isData } from "../../../core/util/data.js";

/** In a HAR, an exporter's own fields begin with an underscore. These are the ones that anything here reads. */
export const CUSTOM_FIELDS_READ: ReadonlySet<string> = new Set(
  `_base _compact _encoding _error _errorMessage _eventSourceMessages _eventTimes _failureText _file _frameref _isBinary
  _isLeftOutOfTrace _isRead _monotonicTime _noiseCookies _noiseHeaders _refreshedAt _replaces _resourceType
  _securityState _selectingCookies _signsIn _streamEnded _user _webSocketMessages`.split(/\s+/),
);

/** Headers, parameters and bodies are left closed, since the names in them are the site's. */
const PARTS = new Set([
  "log",
  "pages",
  "pageTimings",
  "request",
  "postData",
  "response",
  "content",
  "timings",
  "cache",
]);

/** An entry or a document without the exporter's own fields that nothing reads. Those of HAR 1.2 all stay. */
export function slimmed(data: Data): Data {
  const inner = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(inner) : isData(value) ? slimmed(value) : value;
  return Object.fromEntries(
    Object.entries(data)
      .filter(([name]) => !name.startsWith("_") || CUSTOM_FIELDS_READ.has(name))
      .map(([name, value]) => [name, PARTS.has(name) ? inner(value) : value]),
  );
}
