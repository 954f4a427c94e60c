// What filters and the inputs of mutations are made of.
import {
  GraphQLInputObjectType,
  GraphQLList,
  type GraphQLInputFieldConfig,
  type GraphQLInputType,
} from 'graphql';
import { isList, type Row } from '../../base/values';
import { Names } from './names';
import { toJson } from './scalars';

/** A type of input, and the way from its values to those that a validation takes. */
export interface Input {
  readonly type: GraphQLInputType;
  readonly description?: string;
  read(value: unknown): unknown;
}

/** Inputs by their key in the validation. Undefined stands for one that the schema leaves out. */
export type Inputs = [string, Input | undefined][];

export const plainInput = (type: GraphQLInputType): Input => ({ type, read: toJson });

const readOrNull = (input: Input, value: unknown): unknown =>
  value === null ? null : input.read(value);

export function listInput(element: Input): Input {
  return {
    type: new GraphQLList(element.type),
    read: (list) => (isList(list) ? list.map((item) => readOrNull(element, item)) : list),
  };
}

/** `list` is called late, as types may refer to each other. Of two equal keys, the later wins. */
export function objectInput(name: string, list: () => Inputs): Input {
  const byName = new Map<string, [string, Input]>();
  const fields = (): Record<string, GraphQLInputFieldConfig> => {
    const inputs = new Map(list().filter((pair): pair is [string, Input] => !!pair[1]));
    for (const [key, spelt] of new Names().claimAll([...inputs.keys()]))
      byName.set(spelt, [key, inputs.get(key) as Input]);
    return Object.fromEntries(
      [...byName].map(([spelt, [, { type, description }]]) => [spelt, { type, description }]),
    );
  };
  const readEntry = ([spelt, value]: [string, unknown]): [string, unknown] => {
    const [key, input] = byName.get(spelt) as [string, Input];
    return [key, readOrNull(input, value)];
  };
  return {
    type: new GraphQLInputObjectType({ name, fields }),
    read: (value) => Object.fromEntries(Object.entries(value as Row).map(readEntry)),
  };
}

/** GraphQL has no type without fields. */
export const hasAny = (inputs: Inputs): boolean => inputs.some(([, input]) => input);
