/** The bundler gives the source of `custom-scope.guest.js` as text. */
declare const source: string;
export default source;
