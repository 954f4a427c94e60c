// Tells the library's hooks, methods and defaults from those of the application.

import { createStamps } from '../base/stamps';

const libraryFunctions = createStamps<true>();

export function markLibraryFunction<Code extends object>(code: Code): Code {
  libraryFunctions.set(code, true);
  return code;
}

export const isLibraryFunction = (code: unknown): boolean => libraryFunctions.has(code as object);
