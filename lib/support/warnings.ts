/** Tells the operator of a failure that has no caller to reject. */
export function emitWarning(warning: Error & { code?: string }): void {
  try {
    process.emitWarning(warning);
  } catch {
    // Node refuses an Error of another realm, and jest runs every module in one.
    process.emitWarning(warning.message, warning.name, warning.code);
  }
}
