/** A fault that the user can mend. Its message names the cause and the remedy, and is printed without a stack. */
export class UserError extends Error {}

/** A wrong flag, option or config value. */
export class UsageError extends UserError {}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error ? String(error.code) : undefined;
}

const FILE_FAULTS: Record<string, string> = {
  ENOENT: "there is no such file or folder. Check the path",
  ENOTDIR: "a part of the path is not a folder. Check the path",
  EEXIST: "a file is in the way. Choose another path",
  EISDIR: "it is a folder. Name a file",
  EACCES: "permission denied. Check its owner and mode",
  EPERM: "permission denied. Check its owner and mode",
  EROFS: "the file system is read-only. Choose another place",
  ENOSPC: "the disk is full. Free some space",
  EDQUOT: "the disk quota is used up. Free some space",
  EFBIG: "it has reached the largest size allowed here. Choose another file",
};

export function fileError(action: string, file: string, error: unknown): UserError {
  if (error instanceof UserError) return error;
  return new UserError(`Can't ${action} ${file}: ${FILE_FAULTS[codeOf(error) ?? ""] ?? messageOf(error)}.`);
}

/** For a file that a flag, an option or the config names. */
export function namedFileError(action: string, file: string, error: unknown): UsageError {
  return new UsageError(fileError(action, file, error).message);
}
