declare module 'mongoose/lib/helpers/symbols' {
  const symbols: { populateModelSymbol: symbol; sessionNewDocuments: symbol };
  export = symbols;
}
