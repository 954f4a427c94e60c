import type { Source } from './source';

const UTF8 = new TextDecoder('utf-8', { fatal: true });

function encodingOf(bytes: Buffer): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

/** Sets the source's text from UTF-8 or UTF-16, with or without a byte-order mark. */
export function decode(bytes: Buffer, source: Source): boolean {
  const encoding = encodingOf(bytes);
  try {
    // A file that two tools have saved can carry the mark twice.
    source.text = (encoding === 'utf-8' ? UTF8 : new TextDecoder(encoding, { fatal: true }))
      .decode(bytes)
      .replace(/^\uFEFF+/, '');
    return true;
  } catch {
    source.text = new TextDecoder(encoding).decode(bytes);
    const finding = {
      code: 'encoding',
      message: `The file is not valid ${encoding.toUpperCase()}; it may be in a legacy code page.`,
      suggestion: 'Save it as UTF-8.',
    };
    source.error([], finding, source.text.indexOf('\uFFFD'));
    return false;
  }
}
