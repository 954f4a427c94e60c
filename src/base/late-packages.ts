// Packages that are loaded when they are first used, since together they take as long as Mongoose.
// Each `require` names its package, so that a bundler still finds it.
/* eslint-disable @typescript-eslint/no-require-imports */
import type glob from 'fast-glob';
import type * as jsoncParser from 'jsonc-parser';
import once from 'lodash/once';

import type { z } from 'zod';

export type Zod = typeof z;

export const loadZod = once(() => (require('zod') as { z: Zod }).z);

export const loadGlob = once(() => require('fast-glob') as typeof glob);

export const loadJsoncParser = once(() => require('#jsonc-parser') as typeof jsoncParser);

const CHECK_MODULES = {
  isAscii: (): unknown => require('validator/lib/isAscii'),
  isBIC: (): unknown => require('validator/lib/isBIC'),
  isBase64: (): unknown => require('validator/lib/isBase64'),
  isBtcAddress: (): unknown => require('validator/lib/isBtcAddress'),
  isCreditCard: (): unknown => require('validator/lib/isCreditCard'),
  isEmail: (): unknown => require('validator/lib/isEmail'),
  isEthereumAddress: (): unknown => require('validator/lib/isEthereumAddress'),
  isFQDN: (): unknown => require('validator/lib/isFQDN'),
  isHash: (): unknown => require('validator/lib/isHash'),
  isHexadecimal: (): unknown => require('validator/lib/isHexadecimal'),
  isIP: (): unknown => require('validator/lib/isIP'),
  isISO31661Alpha2: (): unknown => require('validator/lib/isISO31661Alpha2'),
  isJWT: (): unknown => require('validator/lib/isJWT'),
  isLatLong: (): unknown => require('validator/lib/isLatLong'),
  isLocale: (): unknown => require('validator/lib/isLocale'),
  isPostalCode: (): unknown => require('validator/lib/isPostalCode'),
  isSlug: (): unknown => require('validator/lib/isSlug'),
  isURL: (): unknown => require('validator/lib/isURL'),
  isUUID: (): unknown => require('validator/lib/isUUID'),
};

type CheckName = keyof typeof CHECK_MODULES;

/** Not that package's own types, which an application need not have installed. */
type TextCheck = (text: string, kind?: string) => boolean;

const loadedChecks: Partial<Record<CheckName, TextCheck>> = {};

/** One function of the package `validator`. */
export function loadCheck(name: CheckName): TextCheck {
  return (loadedChecks[name] ??= (CHECK_MODULES[name]() as { default: TextCheck }).default);
}
