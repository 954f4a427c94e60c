import { ImplementationError } from './errors';

/** Loads an optional peer dependency; `purpose` says what needs it. */
export async function loadPeer<Peer>(
  name: string,
  purpose: string,
  load: () => Promise<Peer>,
): Promise<Peer> {
  try {
    return await load();
  } catch (cause) {
    if (!String((cause as { code?: unknown }).code).endsWith('MODULE_NOT_FOUND')) throw cause;
    const message = `${purpose} needs the package "${name}". Run: npm install ${name}`;
    throw new ImplementationError(message, { cause });
  }
}
