// Values that several keys take.
import { z } from 'zod';

export const code = z.custom<(...args: never[]) => unknown>((value) => typeof value === 'function');
export const regexp = z.custom<RegExp>(
  (value) => Object.prototype.toString.call(value) === '[object RegExp]',
);
export const anyObject = z.record(z.string(), z.unknown());
export const name = z.string().min(1);
export const count = z.int().min(0);
export const bound = z.union([z.number(), z.string(), z.date(), code]);

/** Mongoose reads any other unit, such as months, as no number, and the row then never expires. */
export const timeSpan = z
  .string()
  .regex(
    /^\d*\.?\d+ *((milli)?seconds?|m?secs?|ms|s|min(ute)?s?|m|h(ou)?rs?|h|days?|d|weeks?|w|y(ea)?rs?|y)?$/i,
  );

export const oneOrMore = <Item extends z.ZodType>(
  item: Item,
): z.ZodUnion<[Item, z.ZodArray<Item>]> => z.union([item, z.array(item)]);

/** Mongoose lets a message stand beside the value. */
export const orWithMessage = <Value>(
  value: z.ZodType<Value, Value>,
): z.ZodType<unknown, Value | [Value, string | ((...args: never[]) => unknown)]> =>
  z.union([value, z.tuple([value, z.union([z.string(), code])])]);

export const rules = oneOrMore(
  z.union([
    name,
    z.strictObject({ scope: oneOrMore(name).optional(), where: anyObject.optional() }),
  ]),
);

export const collation = z.looseObject({
  locale: name,
  strength: z.int().min(1).max(5).optional(),
});
