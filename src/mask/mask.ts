/** What stands in a HAR where a credential was. Recorded files hold it, so it can never change. */
export const MASK = "REDACTED";
