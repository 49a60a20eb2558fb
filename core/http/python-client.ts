/** The file that the agent serves as /gimlet.py, by its path in every form of Gimlet. */
export const PYTHON_CLIENT = "core/python/gimlet.py";
