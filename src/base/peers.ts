import { ImplementationError } from './errors';

/**
 * For the `catch` of an optional peer's `import()`; `purpose` says what needs it. A bundler lets a
 * package be absent only where that `catch` follows the `import()` directly.
 */
export const explainMissingPeer =
  (name: string, purpose: string) =>
  (cause: unknown): never => {
    if (!String((cause as { code?: unknown }).code).endsWith('MODULE_NOT_FOUND')) throw cause;
    const message = `${purpose} needs the package "${name}". Run: npm install ${name}`;
    throw new ImplementationError(message, { cause });
  };
