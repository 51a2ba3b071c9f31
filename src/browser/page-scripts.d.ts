/** The code of each script in `page/`, by its name. The build writes this module. */
declare const pageScripts: Readonly<Record<string, string>>;
export default pageScripts;
