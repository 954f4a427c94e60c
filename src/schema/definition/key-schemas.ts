// What each key of a definition may hold. The descriptions are what editors show.
/* eslint-disable @typescript-eslint/no-require-imports */
import once from 'lodash/once';
import type * as ofFields from './keys/of-fields';
import type * as ofModels from './keys/of-models';

export type KeySchemas = typeof ofFields & typeof ofModels;

/** They are loaded, and zod with them, when the first definition is read. */
export const keySchemas = once((): KeySchemas => ({
  ...(require('./keys/of-fields') as typeof ofFields),
  ...(require('./keys/of-models') as typeof ofModels),
}));
