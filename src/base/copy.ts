import { isList, isRecord, type Row } from './values';

/** Copies objects and arrays at any depth. Ids, dates and other values are shared. */
export function copyData<Data>(data: Data): Data {
  if (isList(data)) return data.map(copyData) as Data;
  if (!isRecord(data)) return data;
  // A spread keeps a key such as `__proto__` as the copy's own.
  const copy: Row = { ...data };
  for (const key of Object.keys(copy))
    if (typeof copy[key] === 'object') copy[key] = copyData(copy[key]);
  return copy as Data;
}
