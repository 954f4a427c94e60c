import { loadCheck, loadZod } from '../../base/late-packages';
import { isIdString } from '../../base/values';

export interface Format {
  /** What a value must be, as in `"email" must be an email address.` */
  noun: string;
  /** The `format` of the JSON Schema. */
  format: string;
  test(text: string): boolean;
  /** What a new value in a request must pass too. Stored values and code are not held to it. */
  isPlausible?(text: string): boolean;
  lowercases?: boolean;
}

export const isCalendarDate = (text: string): boolean => loadZod().regexes.date.test(text);

const PLAIN_EMAIL = /^[\w+-]+(?:\.[\w+-]+)*@(?:[a-z\d]+(?:-[a-z\d]+)*\.)+[a-z]{2,}$/;

/** Most addresses, far faster than `isEmail`, which passes all of these too. */
const isPlainEmail = (text: string): boolean => text.length < 64 && PLAIN_EMAIL.test(text);

const phone: Format = {
  noun: 'a valid phone number',
  format: 'phone',
  test: (text) => /^\+[1-9]\d{1,14}$/.test(text),
  // The shortest numbers, such as Niue's, have seven digits.
  isPlausible: (text) => text.length > 7,
};

const northAmericanPhone: Format = { ...phone, isPlausible: (text) => /^\+1\d{10}$/.test(text) };

/** The validators that `validate` can name. */
export const FORMATS: Record<string, Format> = {
  email: {
    noun: 'an email address',
    format: 'email',
    lowercases: true,
    test: (text) => isPlainEmail(text) || (text.isWellFormed() && loadCheck('isEmail')(text)),
  },
  phone,
  'phone:US': northAmericanPhone,
  'phone:NANP': northAmericanPhone,
  url: { noun: 'a valid URL', format: 'url', test: (text) => loadCheck('isURL')(text) },
  domain: { noun: 'a valid domain', format: 'domain', test: (text) => loadCheck('isFQDN')(text) },
  ip: { noun: 'a valid IP address', format: 'ip', test: (text) => loadCheck('isIP')(text) },
  slug: {
    noun: 'a valid slug',
    format: 'slug',
    test: (text) => /^[a-z0-9]{1,2}$/.test(text) || loadCheck('isSlug')(text),
  },
  country: {
    noun: 'a valid country code',
    format: 'country-code',
    test: (text) => loadCheck('isISO31661Alpha2')(text),
  },
  locale: {
    noun: 'a valid locale code',
    format: 'locale',
    test: (text) => loadCheck('isLocale')(text),
    // The grammar has room for longer language codes, but none is assigned.
    isPlausible: (text) => !/^[a-z]{4}/i.test(text),
  },
  postalCode: {
    noun: 'a valid postal code',
    format: 'postal-code',
    test: (text) => loadCheck('isPostalCode')(text, 'any'),
  },
  zipcode: {
    noun: 'a valid zipcode',
    format: 'zipcode',
    test: (text) => loadCheck('isPostalCode')(text, 'US'),
  },
  latlng: {
    noun: 'a valid lat,lng coordinate',
    format: 'latlng',
    test: (text) => loadCheck('isLatLong')(text),
  },
  calendar: { noun: 'an ISO-8601 calendar date', format: 'date', test: isCalendarDate },
  time: {
    noun: 'an ISO-8601 time',
    format: 'time',
    test: (text) =>
      /^([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d+)?)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)?$/.test(text),
  },
  hex: { noun: 'hexadecimal', format: 'hex', test: (text) => loadCheck('isHexadecimal')(text) },
  md5: {
    noun: 'a hash in md5 format',
    format: 'md5',
    test: (text) => loadCheck('isHash')(text, 'md5'),
  },
  sha1: {
    noun: 'a hash in sha1 format',
    format: 'sha1',
    test: (text) => loadCheck('isHash')(text, 'sha1'),
  },
  ascii: { noun: 'ASCII', format: 'ascii', test: (text) => loadCheck('isAscii')(text) },
  base64: { noun: 'base64', format: 'base64', test: (text) => loadCheck('isBase64')(text) },
  jwt: { noun: 'a valid JWT token', format: 'jwt', test: (text) => loadCheck('isJWT')(text) },
  uuid: {
    noun: 'a valid unique id',
    format: 'uuid',
    test: (text) => loadCheck('isUUID')(text, 'loose'),
  },
  creditCard: {
    noun: 'a valid credit card number',
    format: 'credit-card',
    test: (text) => loadCheck('isCreditCard')(text),
  },
  swift: {
    noun: 'a valid SWIFT code',
    format: 'swift-code',
    test: (text) => loadCheck('isBIC')(text),
  },
  btc: {
    noun: 'a valid Bitcoin address',
    format: 'bitcoin-address',
    test: (text) => loadCheck('isBtcAddress')(text),
  },
  eth: {
    noun: 'a valid Ethereum address',
    format: 'ethereum-address',
    test: (text) => loadCheck('isEthereumAddress')(text),
  },
  objectId: { noun: 'a valid ObjectId', format: 'mongo-object-id', test: isIdString },
};
