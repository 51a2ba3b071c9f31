// The words of the recorder's advice.

/** A repeated payment that is declared a read would never be made, so no hint may recommend the declaration by itself. */
function declareOnlyReads(declaration: string): string {
  return `Declare it a read only if it changes nothing, as a search does, since its repeats will no longer reach the live server. To do so, add ${declaration} to the config.`;
}

export function repeatedPostHint(request: string, declaration: string): string {
  return `${request} went to the live server again, since a POST may change something. ${declareOnlyReads(declaration)}`;
}

export function staleReadsHint(declaration: string): string {
  return `Reads went to the live server again after a POST that may have changed them. ${declareOnlyReads(declaration)}`;
}

export function pollHint(request: string): string {
  return `${request} is asked again and again, and gets the same recorded response. If it waits for a change, record with --record-mode all.`;
}

export function skippedStatusHint(status: number): string {
  return `hint    A response with the status ${status} is not recorded. To record it, change "recordSkipStatus" in the config.`;
}

export function refusalHint(request: string, failure: string, status: number): string {
  const remedy = status < 300 ? " If it is data, record with --record-mode all." : "";
  return `hint    ${request} is not recorded, because ${failure}.${remedy}`;
}

export function maskedCredentialHint(failure: string): string {
  return `${failure}. Clear the site's cookies and sign in again, with --refresh if need be`;
}
