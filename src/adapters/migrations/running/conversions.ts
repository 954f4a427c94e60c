// Converts a stored value to another type, where nothing of it is lost. Each expression gives no
// value at all for one that it cannot convert.
import mongoose from 'mongoose';
import type { ScalarType } from '../../../schema/scalars';
import { innermostTypeOf, listDepthOf } from '../step-paths';
import { ISO_DATE } from '../step-values';
import {
  andThen,
  either,
  firstCase,
  hasBsonType,
  isMissing,
  isNullish,
  mapItems,
  negated,
  someItem,
  withValue,
  type Expression,
} from './expressions';

const NONE = '$$REMOVE';
const NUMBERS = ['int', 'long', 'double', 'decimal'];
const NUMERAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const UUID_TEXT = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

type Converter = (value: string) => Expression;

const convertTo = (to: string, input: Expression): Expression => ({
  $convert: { input, to, onError: NONE, onNull: NONE },
});
const trimmed = (input: Expression): Expression => ({ $trim: { input } });
const isTextLike = (value: string, regex: RegExp): Expression =>
  andThen(hasBsonType(value, 'string'), { $regexMatch: { input: trimmed(value), regex } });

/** The exact number that a value stands for. */
const numberIn: Converter = (value) =>
  firstCase(
    [
      [hasBsonType(value, ...NUMBERS), value],
      [isTextLike(value, NUMERAL), convertTo('decimal', trimmed(value))],
      [hasBsonType(value, 'bool', 'date'), convertTo('long', value)],
    ],
    NONE,
  );

const asWhole = (to: string, number: Expression): Expression =>
  withValue(number, (exact) =>
    withValue(convertTo(to, exact), (whole) => either({ $eq: [whole, exact] }, whole, NONE)),
  );

/** A whole number must fit exactly. A fraction may have the 17 digits that print a double. */
const toDouble: Converter = (value) =>
  withValue(numberIn(value), (exact) =>
    withValue(convertTo('double', exact), (double) => {
      const fitsDigits = { $eq: [convertTo('decimal', double), exact] };
      const isShortFraction = {
        $regexMatch: {
          input: { $toString: exact },
          regex: /^-?(?=\d+\.\d*[1-9])[0.]*(\d\.?){1,17}(E-\d+)?$/,
        },
      };
      const fits = { $or: [{ $eq: [double, exact] }, fitsDigits, isShortFraction] };
      return either(andThen(negated(isMissing(double)), fits), double, NONE);
    }),
  );

/** The server prints a double with six digits, and as a decimal with 15. That must give it back. */
const fractionAsText: Converter = (value) =>
  withValue(convertTo('string', convertTo('decimal', value)), (text) => {
    const isExact = {
      $and: [isTextLike(text, /^-?\d+\.\d+$/), { $eq: [convertTo('double', text), value] }],
    };
    return either(isExact, { $rtrim: { input: text, chars: '0' } }, NONE);
  });

const toText: Converter = (value) =>
  firstCase(
    [
      [
        hasBsonType(value, 'int', 'long', 'decimal', 'bool', 'objectId', 'date'),
        convertTo('string', value),
      ],
      [
        hasBsonType(value, 'double'),
        { $ifNull: [convertTo('string', asWhole('long', value)), fractionAsText(value)] },
      ],
    ],
    NONE,
  );

function toBoolean(value: string): Expression {
  const isAmong = (words: RegExp, number: number): Expression => ({
    $or: [isTextLike(value, words), { $eq: [value, number] }],
  });
  return firstCase(
    [
      [isAmong(/^(true|yes|1)$/i, 1), true],
      [isAmong(/^(false|no|0)$/i, 0), false],
    ],
    NONE,
  );
}

const toDate: Converter = (value) =>
  firstCase(
    [
      [isTextLike(value, ISO_DATE), convertTo('date', trimmed(value))],
      [hasBsonType(value, ...NUMBERS), convertTo('date', asWhole('long', value))],
    ],
    NONE,
  );

/** As the driver stores a number: in 32 bits where it fits. */
const toNumber: Converter = (value) => ({
  $ifNull: [asWhole('int', numberIn(value)), toDouble(value)],
});

/** A double's 15 digits are all that the server gives of it. */
const toDecimal: Converter = (value) =>
  either(hasBsonType(value, 'double'), NONE, convertTo('decimal', numberIn(value)));

interface Target {
  /** The BSON types that are left as they are. */
  stored: string[];
  convert?: Converter;
  /** The values that the server cannot convert exactly, and how this process does. */
  inProcess?: { test: Converter; convert: (value: unknown) => unknown };
}

const { Binary, Decimal128, UUID } = mongoose.mongo;
const isUuid = (value: unknown): value is mongoose.mongo.Binary =>
  value instanceof Binary && value.sub_type === Binary.SUBTYPE_UUID;
/** Binary values sort by length, then by subtype. */
const isStoredUuid: Converter = (value) => ({
  $and: [
    { $gte: [value, new UUID(Buffer.alloc(16))] },
    { $lte: [value, new UUID(Buffer.alloc(16, 0xff))] },
  ],
});

const targets = (): Record<ScalarType | 'Object' | 'Map', Target> => ({
  String: {
    stored: ['string'],
    convert: toText,
    inProcess: {
      test: (value) => ({ $or: [hasBsonType(value, 'double'), isStoredUuid(value)] }),
      convert: (value) =>
        isUuid(value)
          ? value.toUUID().toString()
          : typeof value === 'number'
            ? String(value)
            : value,
    },
  },
  Number: { stored: ['int', 'double'], convert: toNumber },
  Double: { stored: ['double'], convert: toDouble },
  Int32: { stored: ['int'], convert: (value) => asWhole('int', numberIn(value)) },
  BigInt: { stored: ['long'], convert: (value) => asWhole('long', numberIn(value)) },
  Decimal128: {
    stored: ['decimal'],
    convert: toDecimal,
    inProcess: {
      test: (value) => hasBsonType(value, 'double'),
      convert: (value) => (typeof value === 'number' ? new Decimal128(String(value)) : value),
    },
  },
  Boolean: { stored: ['bool'], convert: toBoolean },
  Date: { stored: ['date'], convert: toDate },
  ObjectId: {
    stored: ['objectId'],
    convert: (value) =>
      either(hasBsonType(value, 'string'), convertTo('objectId', trimmed(value)), NONE),
  },
  UUID: {
    stored: ['binData'],
    inProcess: {
      test: (value) => isTextLike(value, UUID_TEXT),
      convert: (value) => (typeof value === 'string' ? new UUID(value.trim()) : value),
    },
  },
  Buffer: {
    stored: ['binData'],
    inProcess: {
      test: (value) => hasBsonType(value, 'string'),
      convert: (value) => (typeof value === 'string' ? Buffer.from(value) : value),
    },
  },
  Object: { stored: ['object'] },
  Map: { stored: ['object'] },
});

/** How the values of one field become those of a type. */
export class Conversion {
  readonly #target?: Target;

  constructor(
    private readonly type: string,
    private readonly isRequired = false,
  ) {
    this.#target = (targets() as Record<string, Target>)[innermostTypeOf(type)];
  }

  get inProcess(): Target['inProcess'] {
    return this.#target?.inProcess;
  }

  /** Whether a value is not yet of the type. */
  isDue(value: string, depth = listDepthOf(this.type)): Expression {
    if (depth === 0)
      return (
        !!this.#target && negated(hasBsonType(value, 'missing', 'null', ...this.#target.stored))
      );
    const inner = someItem(value, (item) => this.isDue(item, depth - 1));
    return either({ $isArray: [value] }, inner, negated(isNullish(value)));
  }

  /** The converted value. Where it cannot be, it stays as it is. */
  convert(value: string, depth = listDepthOf(this.type)): Expression {
    const inner = (item: string): Expression => this.convert(item, depth - 1);
    const converted =
      depth > 0
        ? either({ $isArray: [value] }, mapItems(value, inner), [inner(value)])
        : withValue(this.#convertOne(value), (it) => either(isMissing(it), value, it));
    return either(this.isDue(value, depth), converted, value);
  }

  cannotConvert(value: string, depth = listDepthOf(this.type)): Expression {
    const inner = (item: string): Expression => this.cannotConvert(item, depth - 1);
    const fails =
      depth > 0
        ? either({ $isArray: [value] }, someItem(value, inner), inner(value))
        : isMissing(this.#convertOne(value));
    return andThen(this.isDue(value, depth), fails);
  }

  /** A list of one is its element. An empty one, like empty text, is no value. */
  #convertOne(value: string): Expression {
    const { stored = [], convert = (): string => NONE, inProcess } = this.#target ?? {};
    const nothing = this.isRequired ? NONE : null;
    const single = firstCase(
      [
        [negated({ $isArray: [value] }), value],
        [{ $lte: [{ $size: value }, 1] }, { $ifNull: [{ $first: value }, null] }],
      ],
      NONE,
    );
    return withValue(single, (one) =>
      firstCase(
        [
          [hasBsonType(one, 'missing', ...stored), one],
          [{ $or: [isNullish(one), isTextLike(one, /^$/)] }, nothing],
        ],
        withValue(convert(one), (it) =>
          either(isNullish(it), either(inProcess?.test(one) ?? false, one, NONE), it),
        ),
      ),
    );
  }
}
