import type { SchemaType, VirtualType } from 'mongoose';
import { isObjectId } from '../base/values';
import { pathInternals } from './schemas';

/** A value as a path would store it, after its setters and its cast, with no document at hand. */
export function castAsStored(schemaType: SchemaType, value: unknown): unknown {
  return pathInternals(schemaType).applySetters(value);
}

/** The ids as a field stores them, without those that it could not hold. */
export function castIds(schemaType: SchemaType | undefined, ids: unknown[]): unknown[] {
  if (!schemaType || (schemaType.instance === 'ObjectId' && ids.every(isObjectId))) return ids;
  return ids.flatMap((id) => {
    try {
      return [schemaType.cast(id) as unknown];
    } catch {
      return [];
    }
  });
}

/** A value as a filter would compare it with the path. */
export const castForFilter = (schemaType: SchemaType, value: unknown): unknown =>
  pathInternals(schemaType).castForQuery(null, value);

export const defaultValueOf = (schemaType: SchemaType, owner?: unknown): unknown =>
  pathInternals(schemaType).getDefault(owner, false);

export const getterCountOf = (type: SchemaType | VirtualType<unknown>): number =>
  pathInternals(type).getters.length;

export const runGetters = (
  type: SchemaType | VirtualType<unknown>,
  value: unknown,
  owner: unknown,
): unknown => pathInternals(type).applyGetters(value, owner);

/** The error of a path's validators for a value, with no document at hand. */
export const validationErrorOf = (schemaType: SchemaType, value: unknown): Error | undefined =>
  pathInternals(schemaType).doValidateSync(schemaType.cast(value), undefined);

type PathMethod = (this: SchemaType, ...args: unknown[]) => unknown;

/** Passes each error of a path's casts and validators through `map`, and spares some values the validators. */
export function mapPathErrors(
  schemaType: SchemaType,
  map: (error: unknown) => unknown,
  isExempt: (value: unknown, scope: unknown) => boolean,
): void {
  const base = Object.getPrototypeOf(schemaType) as Record<string, PathMethod>;
  const fail = (error: unknown): never => {
    throw map(error);
  };
  const casting = (name: string): PathMethod =>
    function (...args) {
      try {
        return base[name]?.apply(this, args);
      } catch (error) {
        return fail(error);
      }
    };
  const methods: Record<string, PathMethod> = {
    cast: casting('cast'),
    castForQuery: casting('castForQuery'),
    async doValidate(...args) {
      if (isExempt(args[0], args[1])) return;
      await (base.doValidate?.apply(this, args) as Promise<void>).catch(fail);
    },
    doValidateSync(...args) {
      return isExempt(args[0], args[1]) ? undefined : map(base.doValidateSync?.apply(this, args));
    },
  };
  Object.assign(schemaType, methods);
}
