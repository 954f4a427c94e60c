declare module 'mongoose/lib/helpers/symbols' {
  const symbols: { populateModelSymbol: symbol };
  export = symbols;
}
