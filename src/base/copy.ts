import { isList, isRecord } from './values';

/** Copies objects and arrays at any depth. Ids, dates and other values are shared. */
export function copyData<Data>(data: Data): Data {
  if (isList(data)) return data.map(copyData) as Data;
  if (!isRecord(data)) return data;
  return Object.fromEntries(
    Object.entries(data).map(([key, item]) => [key, copyData(item)]),
  ) as Data;
}
